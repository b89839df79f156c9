// The regular hexagon of unit side, centred on the origin, with a vertex at (1, 0).
DefineConstant[h = 0.1];

For k In {1:6}
  Point(k) = {Cos((k - 1) * Pi / 3), Sin((k - 1) * Pi / 3), 0, h};
EndFor
For k In {1:6}
  Line(k) = {k, k % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
Physical Surface("domain") = {1};
