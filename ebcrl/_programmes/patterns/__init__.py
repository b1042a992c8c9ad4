"""The sparse factor model of the nodes' effects: its likelihood, its fit, and what it shows."""
