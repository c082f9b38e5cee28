"""Long derivations as the papers print them, beside ours."""
