(* The masters at s = t = -1, through weight four. There f[3] = 4 Re[Hypergeometric2F1[1, -eps, 1 - eps, 2]]. *)

boundary = {
    {1, 1, 4},
    {0, 0, 0},
    {0, 0, -Pi^2},
    {0, 0, -Pi^2 Log[2] - 7/2 Zeta[3]},
    {0, 0, 4 PolyLog[4, 1/2] - 4/45 Pi^4 - 2/3 Pi^2 Log[2]^2 + Log[2]^4/6}
};
