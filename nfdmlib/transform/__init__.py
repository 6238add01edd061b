"""Forward and inverse NFT in normalised units. Knows nothing of fibres."""
