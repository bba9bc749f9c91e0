"""Learning the repair: its time, and how the pace of fixing drifts."""
