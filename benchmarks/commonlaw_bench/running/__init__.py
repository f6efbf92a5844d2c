"""Running long work on cores or a cluster, and resuming it."""
