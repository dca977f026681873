"""Others' figures for the same splits, each in its case's metric. None of them was run here.

Those for Hangzhou and NYC taxi are the best in transdim's notebooks, and those for Seattle and
HighD are from the authors' notebooks. Those for AQI-36, Davis and MODIS are as third parties quote
them. Those for ETTh1 (TSI-Bench) and chlorine (ImputeGAP) are for other masks of the same design.
"""

QUOTED = {
    "synthetic 0.3%": {"the paper": 0.8198},
    "synthetic 0.5%": {"the paper": 0.4418},
    "synthetic 0.7%": {"the paper": 0.3000},
    "synthetic 1%": {"the paper": 0.1380},
    "FIA 1%": {"the paper": 0.1012},
    "FIA 5%": {"the paper": 0.0146},
    "FIA 7%": {"the paper": 0.0126},
    "Douban": {"MG-GAT": 0.726, "GLocal-K": 0.7208},
    "MovieLens u1": {"GLocal-K": 0.8889, "myFM, with side features": 0.8808},
    "Davis": {"DeepDTA": 0.261, "GraphDTA": 0.229, "DGraphDTA": 0.21},
    "AQI-36": {"GRIN": 10.51, "CSDI": 9.60, "MIDM": 9.41, "RDPI, self-reported": 7.98},
    "Seattle": {"BKMF": 3.830},
    "HighD": {"LCR-2D": 1.772},
    "ETTh1 random 10%": {"SAITS": 0.144},
    "ETTh1 random 50%": {"SAITS": 0.223},
    "chlorine": {"GRIN": 0.12, "SVT": 0.062},
    "MODIS clouds": {"NNGP": 1.64, "SPDE": 1.53},
    "NYC taxi": {"BTMF": 4.59},
    "Hangzhou random 30%": {"LRTC-TNN": 24.95},
    "Hangzhou random 70%": {"LATC": 28.25},
    "Hangzhou random 90%": {"LATC": 34.44},
    "Hangzhou days 30%": {"LATC": 47.38},
    "Hangzhou blackouts 30%": {"LATC": 28.64},
}

# Hangzhou is also judged by the mean absolute percentage error, as a fraction.
QUOTED_MAPE = {
    "Hangzhou random 30%": {"LRTC-TNN": 0.1863},
    "Hangzhou random 70%": {"LRTC-TNN": 0.2016},
    "Hangzhou random 90%": {"LRTC-TNN": 0.2295},
    "Hangzhou days 30%": {"LRTC-TNN": 0.1939},
}
