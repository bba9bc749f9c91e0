"""The backend that compiles no model: a traced graph, run by one cached kernel."""
