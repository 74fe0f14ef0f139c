"""The asv suite. See docs/tracking.md."""
