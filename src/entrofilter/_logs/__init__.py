"""Read a log of time, input and output as people save it. book/logs.md lists the forms."""

from entrofilter._logs._read import Log, read_log

__all__ = ["Log", "read_log"]
