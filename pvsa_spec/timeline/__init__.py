"""One long run, with operators' actions and all protection acting."""
