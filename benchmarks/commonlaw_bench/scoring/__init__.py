"""Playing an agent on seeded episodes, and turning them into scores with intervals."""
