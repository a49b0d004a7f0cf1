"""Another name for throng.plot."""

from throng import plot

__path__ = plot.__path__
