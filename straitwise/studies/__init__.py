"""The paper's questions, asked of any instance."""
