"""The dependence stage of a cut fit on more sites than one full likelihood can take."""
