"""The name under which a `_config.yml` loads the site's extension."""

from entrofilter.book._site.extension import setup

__all__ = ["setup"]
