"""`auto` for a problem with statistics: a trust region on one model of all the inputs."""
