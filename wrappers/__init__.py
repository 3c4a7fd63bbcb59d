"""One small executable per bundled solver: standard file in, standard file out."""
