"""Problems: terms, labels, exact objectives, constructors and generators."""
