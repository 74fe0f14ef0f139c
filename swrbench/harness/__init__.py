"""Campaigns, launching, records and statistics."""
