"""Campaigns that `amf init` copies, one per folder."""
