"""The parts of a court that settings choose between: case streams, cost distributions and plug-ins."""
