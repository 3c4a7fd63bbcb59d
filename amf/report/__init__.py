"""What a person sees: terminal progress, tables, plots and HTML."""
