"""Every command. Each imports what it needs, so that the quick ones stay quick."""

from amf.cli import campaigns, folders, predictions, reference, uncertainty
from amf.cli.application import app

__all__ = ["app", "campaigns", "folders", "predictions", "reference", "uncertainty"]
