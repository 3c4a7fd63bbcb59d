"""`fit`: the model of the truth about the centre, and the cheap solver that it corrects."""
