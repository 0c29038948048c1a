"""Text to a tree with spans: the tokenizer, the parser with its recovery, and the formatter."""
