from .figures.economics import *  # noqa: F403
