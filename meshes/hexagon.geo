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
Physical Curve("upper_right", 1) = {1};
Physical Curve("top", 2) = {2};
Physical Curve("upper_left", 3) = {3};
Physical Curve("lower_left", 4) = {4};
Physical Curve("bottom", 5) = {5};
Physical Curve("lower_right", 6) = {6};
