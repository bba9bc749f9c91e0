"""The repair side: learning it, solving its queue, and the bands that result. A `Scenario` joins the three."""
