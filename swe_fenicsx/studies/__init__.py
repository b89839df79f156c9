"""The studies. Each is collective: all ranks of `comm` call it with the same case, and all get the result."""

from swe_fenicsx.system.stack import require_stack

require_stack()
