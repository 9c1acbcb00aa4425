"""The engine of Prestegard et al.: clusters of pixels at one resolution, counted into histograms."""
