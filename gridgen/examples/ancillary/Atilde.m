(* The one-loop box with massless legs and propagators, written for gridgen in the form that papers publish.

   df = eps dAtilde.f, in d = 4 - 2 eps dimensions, for the masters

       f[1] = (-s)^-eps,    f[2] = (-t)^-eps,    f[3] = eps^2 s t D0.

   D0 is the box, divided by Gamma[1 + eps] Gamma[1 - eps]^2 / Gamma[1 - 2 eps]. *)

Atilde = {
    {-Log[W[1]], 0, 0},
    {0, -Log[W[2]], 0},
    {2 Log[W[1]] - 2 Log[W[3]], 2 Log[W[2]] - 2 Log[W[3]], Log[W[3]] - Log[W[1]] - Log[W[2]]}
};
