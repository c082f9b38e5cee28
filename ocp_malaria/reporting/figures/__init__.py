"""A file for each kind of figure."""


def __getattr__(name):  # type: ignore[no-untyped-def]
    if name.startswith("plot_"):
        from . import solution

        return getattr(solution, name)
    raise AttributeError(name)
