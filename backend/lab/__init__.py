"""The HMM teaching lab: a student picks beats and watches the models learn them."""
