"""The repair queue as users see it: L_n(t), E_n(t) and their bands."""
