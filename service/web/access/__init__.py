"""Who may read and who may write.

A browser sends cookies and HTTP Basic credentials by itself, even on a request made by another site. So they open
reads only. A change must carry what no other site can supply: the write token, or the key of a form that we served.
"""

from service.web.access.guards import guard_form, require_reader, require_writer

__all__ = ["guard_form", "require_reader", "require_writer"]
