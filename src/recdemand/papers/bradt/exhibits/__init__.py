"""The paper's tables and figures, and the report that sets them beside the printed ones."""
