// The equilateral triangle of unit side, standing on the x axis.
DefineConstant[h = 0.1];

Point(1) = {0, 0, 0, h};
Point(2) = {1, 0, 0, h};
Point(3) = {1 / 2, Sqrt(3) / 2, 0, h};
For k In {1:3}
  Line(k) = {k, k % 3 + 1};
EndFor
Curve Loop(1) = {1:3};
Plane Surface(1) = {1};
Physical Surface("domain") = {1};
Physical Curve("bottom", 1) = {1};
Physical Curve("right", 2) = {2};
Physical Curve("left", 3) = {3};
