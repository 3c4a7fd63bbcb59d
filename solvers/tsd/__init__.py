"""Transonic small-disturbance potential flow with an integral boundary layer."""
