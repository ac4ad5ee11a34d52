"""One block over a rectangle of two parameters: the band of tiles outside which its count cannot change."""
