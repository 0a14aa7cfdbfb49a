"""What `check`, `calibrate` and `diagnose` work out.

These study an asset or its history with the engine's own balances: what the meters could show, how uncertain the
instruments really are, how long a pipeline's lag is, and what many days say when they are summed. They allocate
nothing and store nothing, and they assume that the flowsheet is right.
"""
