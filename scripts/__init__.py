"""Programs that run, render and check the book. Start each as ``python -m scripts.NAME``."""
