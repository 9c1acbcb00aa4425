"""The ft-maps of Prestegard et al.: from strain to spectra, P′, SNR and SNR_Ξ, at any time shift."""
