"""GeoJSON files and Nav2 maps as regions and obstacles. Start at `scene`."""
