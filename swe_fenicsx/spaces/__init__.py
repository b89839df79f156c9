"""The discrete spaces V_h: Lagrange elements through DOLFINx, and sine modes."""

from swe_fenicsx.system.stack import require_stack

require_stack()
