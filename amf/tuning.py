import json, os
T = dict(rho=0.5, evidence=3.0, iters=20, reach=0.2, amp=-1.0, fact=1.0, pure=0.5, rough=-4.0, s_amp=3.0, s_slope=1.5, s_walk=1.5, s_own=1.5, s_pure=3.0, s_rough=5.0, s_weight=0.7,
  radius=0.1, radius_low=0.2, keep=4, keep0=10, span=0.05, ball=3.0, doubt=0.3, inner_gain=0.02, inner_doubt=0.1, shrink=0.5, grow=2.0, poor=0.1, good=0.6, negligible=1e-7, final=1e-4, follow=4.0, geo=0.5, budget=11.5)
T.update(json.loads(os.environ.get("TUNE", "{}")))
