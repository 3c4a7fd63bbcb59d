"""The one gateway to any solver: ledger, run folders, processes and file formats."""
