"""What follows the search of a fit: its variables' errors, and the few runs that settle them."""
