"""Which labels move a programme, and which share one."""
