import json, os
T = dict(rho=0.5, evidence=3.0, iters=20, reach=0.2, amp=-1.0, fact=1.0, pure=0.5, rough=-4.0, s_amp=3.0, s_slope=1.5, s_walk=1.5, s_own=1.5, s_pure=3.0, s_rough=5.0, s_weight=0.7,
  radius=0.1, radius_low=0.2, keep=4, keep0=10, span=0.05, ball=3.0, doubt=0.3, inner_gain=0.02, inner_doubt=0.1, shrink=0.5, grow=2.0, poor=0.1, good=0.6, negligible=1e-7, final=1e-4, follow=4.0, geo=0.5, budget=11.5)
T.update(json.loads(os.environ.get("TUNE", "{}")))
F = dict(limiter=0.12, acoustic=0.1, convective=0.02, jump=1.0, sa_scale=1.0, damping=0.08, damping_v=0.03, cen=0.1, pj=2.0, small=25, cold=5.0, interp=50.0, warm=1e5, pcfl=1e4, pcfl_v=1e4, tol=0.05, tol_deep=0.01, deep=3.5, limit=60, limit_v=80, log=0, bad=0.5, cap=1e4, mid=0.7, hold=0.7, grow=1.5, most=10.0, lag=0.02, phys=0.3, physu=0.5, floor=0.1, neg=1e-3, rise=2.0, rise_n=1.2, newton=1e3,
  a=0.12, b=0.15, first=0.6, far=40, orders=10.5, seq=3, wall=1.0, spread=0.4, te=0.04, nose=0.8, out=0.09)
F.update(json.loads(os.environ.get("FLOW", "{}")))
