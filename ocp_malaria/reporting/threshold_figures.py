from .figures.thresholds import *  # noqa: F403
