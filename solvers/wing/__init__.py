"""The Euler equations round a wing: the ONERA M6, or a user's own mesh."""
