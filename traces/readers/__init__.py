"""What a table means: traffic, sites, fades or an antenna."""
