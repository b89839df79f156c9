"""The discrete spaces V_h. `space` and `family` say what every kind provides, and each kind has a folder."""

from swe_fenicsx.system.stack import require_stack

require_stack()
