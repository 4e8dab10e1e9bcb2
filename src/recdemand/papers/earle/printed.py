"""Numbers that Earle and Kim (2024) print. Table 2 is also the truth of the generated season."""

PASSHOLDERS = 114_000
PRICE_PER_MILE = 0.348

# Table 2, with cost in dollars where the paper has tens of dollars.
COST = -0.04406
DISSIMILARITY = 0.4373
NO_TRIP = {
    "income_50_75": -0.3123,
    "income_75_90": -0.3460,
    "income_over_90": -0.6031,
    "black": -0.0699,
    "other_race": -0.2717,
    "hispanic": 0.2877,
    "bachelors": 1.1612,
    "graduate": 0.5516,
    "child": 0.4444,
}

# Table 1: mean and standard deviation.
DESCRIPTIVES = {
    "miles": (38.1, 18.7),
    "hours": (0.87, 0.38),
    "cost": (50.8, 25.2),
    "income": (85_758.0, 24_390.0),
    "income_50_75": (0.329, 0.470),
    "income_75_90": (0.210, 0.407),
    "income_over_90": (0.418, 0.493),
    "black": (0.084, 0.124),
    "hispanic": (0.036, 0.033),
    "other_race": (0.099, 0.071),
    "bachelors": (0.227, 0.077),
    "graduate": (0.158, 0.100),
    "child": (0.400, 0.053),
}

# Table 3, in dollars.
MEASURES = ("total_loss", "loss_per_closure_day", "loss_per_day", "loss_per_lost_trip")
LOSSES = {
    "baseline_1": (48_800.0, 1_479.0, 800.0, 14.82),
    "baseline_2": (139_700.0, 4_234.0, 2_291.0, 14.91),
    "synthetic_control": (152_500.0, 4_622.0, 2_500.0, 14.40),
    "event_study": (144_700.0, 4_386.0, 2_373.0, 14.69),
}
