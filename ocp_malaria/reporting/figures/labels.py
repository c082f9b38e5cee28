"""Names beside points, clear of each other, of the other points and of the lines between them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Bbox, ScaledTranslation

from ...model.compiled import Array
from .layout import POINTS, text_width
from .style import GREY, SMALL_TYPE

# All in points.
_GAPS = (1.5, 5, 10, 17, 26)  # Between a marker and its name. From the third on, a line joins them.
_JOINED = 8
_CLEARER = 4  # Any other point is at least this much further from a name than its own.
_PLAINLY = 16  # And a place where it is this much further is taken first.
_HEIGHT = 1.1 * SMALL_TYPE
_PAD, _APART = 1.0, 2.5  # From a line, and from another name.
_DIRECTIONS = np.radians([135, 315, 180, 0, 90, 270, 45, 225, 157, 337, 113, 293, 23, 203, 67, 247])


@dataclass(frozen=True)
class Label:
    """`at` is in the panel's data. `radius` is that of the marker, in points."""

    text: str
    at: tuple[float, float]
    radius: float


def placed(panel: Axes, labels: Sequence[Label], lines: Sequence[Array], strict: bool = True) -> list[Bbox | None]:
    """Each label's box, in points from its marker, or None if there is no room. One with no text is only avoided.

    Unless `strict`, a label may lie nearer to another point if a line joins it to its own.
    """
    scale = POINTS / panel.figure.dpi
    frame = Bbox(panel.bbox.get_points() * scale)
    spots = panel.transData.transform(np.reshape([each.at for each in labels], (-1, 2))) * scale
    radii = np.array([each.radius for each in labels])
    paths = [Path(panel.transData.transform(each) * scale) for each in lines if len(each) > 1]

    def clear(k: int, box: Bbox, joined: bool) -> bool:
        distances = np.hypot(*(spots - np.clip(spots, box.min, box.max)).T)
        others = np.arange(len(spots)) != k
        return (
            frame.contains(*box.min)
            and frame.contains(*box.max)
            and (distances >= radii)[others].all()
            and ((joined and not strict) or (distances[others] >= distances[k] + _CLEARER).all())
            and not any(path.intersects_bbox(box.padded(_PAD), filled=False) for path in paths)
        )

    def ranked(k: int) -> list[Bbox]:
        def rank(place: tuple[float, Bbox]) -> tuple[float, float]:
            gap, box = place
            distances = np.hypot(*(spots - np.clip(spots, box.min, box.max)).T)
            lead = np.delete(distances, k).min(initial=np.inf) - distances[k]
            return max(gap, _JOINED), -min(lead, _PLAINLY)

        return [box for gap, box in sorted(_around(spots[k], labels[k]), key=rank) if clear(k, box, gap > _JOINED)]

    options = {k: ranked(k) for k, each in enumerate(labels) if each.text}
    boxes: dict[int, Bbox] = {}
    leaders: list[Path] = []
    for k in sorted(options, key=lambda k: len(options[k])):  # The one with least room chooses first.
        for box in options[k]:
            leader = Path([spots[k], np.clip(spots[k], box.min, box.max)])
            taken = [each.padded(_APART) for each in boxes.values()]
            crossed = any(leader.intersects_bbox(each, filled=False) for each in taken)
            if not (
                crossed or box.count_overlaps(taken) or any(each.intersects_bbox(box, filled=False) for each in leaders)
            ):
                boxes[k] = box
                leaders.append(leader)
                break
    return [boxes[k].translated(*-spots[k]) if k in boxes else None for k in range(len(labels))]


def _around(spot: Array, label: Label) -> list[tuple[float, Bbox]]:
    """Places for a label, nearest first, each with its gap."""
    half = np.array([text_width(label.text, SMALL_TYPE), _HEIGHT * (1 + label.text.count("\n"))]) / 2
    places = []
    for gap, angle in itertools.product(_GAPS, _DIRECTIONS):
        way = np.array([np.cos(angle), np.sin(angle)])
        centre = spot + (label.radius + gap) * way + half * np.clip(2 * way, -1, 1)
        places.append((gap, Bbox([centre - half, centre + half])))
    return places


def write(panel: Axes, label: Label, box: Bbox) -> None:
    """Draw a label where `placed` put it."""
    centre = (box.x0 + box.width / 2, box.y0 + box.height / 2)
    text = panel.annotate(
        label.text, label.at, centre, textcoords="offset points", fontsize=SMALL_TYPE, ha="center", va="center"
    )
    text.set_in_layout(False)
    end = np.clip([0, 0], box.min, box.max)
    if (length := np.hypot(*end)) - label.radius > _JOINED:
        in_points = Affine2D().scale(1 / POINTS) + panel.figure.dpi_scale_trans
        from_marker = in_points + ScaledTranslation(*label.at, panel.transData)  # type: ignore[arg-type]
        leader = Path([end * label.radius / length, end])
        panel.add_artist(PathPatch(leader, transform=from_marker, color=GREY, linewidth=0.5, in_layout=False))
