"""From recordings and hypnograms, as labs have them, to a store."""
