"""Pictures and reports. Results draw themselves through their ``plot`` methods."""
