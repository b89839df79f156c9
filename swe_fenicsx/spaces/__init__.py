"""The discrete spaces V_h: Lagrange elements through DOLFINx, and sine modes."""
