"""Understand and choose LQR weights: loci, margins, asymptotes and synthesis."""

from . import compatibility, plants
from .asymptotics.butterworth import ButterworthPattern, LqrAsymptotes, lqr_asymptotes
from .asymptotics.feedback import (
    FeedbackAsymptotes,
    FeedbackPattern,
    feedback_asymptotes,
)
from .asymptotics.fit import ButterworthFit, FittedPattern, fit_butterworth
from .design.chart import DesignChart, design_chart_map
from .design.forms import partitioned, sampled, servo
from .design.lqr import LqrDesign, lqr_design
from .design.on_model import DesignOnModel
from .design.region import SaturationRegion, saturation_region
from .design.rho import RhoIntervals, find_rho
from .design.tuning import TunedWeights, tune_weights
from .errors import (
    AccuracyWarning,
    DimensionError,
    LqrError,
    SpecificationWarning,
    StabilityWarning,
)
from .intake.design_model import DesignPlant
from .intake.types import PlantLike as PlantLike
from .kalman.estimator import LqeResult, dlqe, lqe
from .kalman.locus import LqeLocus, lqe_locus_map
from .kalman.lqg import LqgMargins, lqg_margins
from .kalman.recovery import Recovery, ltr
from .locus.feedback import MimoRootLocus, mimo_root_locus_map
from .locus.lqr import LqrLocus, lqr_locus_map
from .locus.one_weight import WeightLocus, weight_locus_map
from .locus.rules import LocusRules, locus_rules
from .locus.sensitivity import Sensitivity, feedback_sensitivity, lqr_sensitivity
from .locus.weights import WeightSensitivity, weight_sensitivity
from .margins.loop import AchievedMargins, Margins, loop_margins
from .margins.lqr import LqrMargins, lqr_margins
from .margins.sweep import MarginSweep, margin_sweep_map
from .margins.systems import paraconjugate, return_difference
from .plots.design.chart import design_chart_plot
from .plots.design.horizon import finite_lqr_plot
from .plots.design.region import saturation_region_plot
from .plots.design.response import lqr_design_plot
from .plots.designer.tool import LqrTool, lqr_tool
from .plots.locus.polar import eigenvalue_polar_plot
from .plots.locus.root_loci import (
    lqr_locus_plot,
    mimo_root_locus_plot,
    reciprocal_root_locus,
    root_square_plot,
    symmetric_root_locus,
    weight_locus_plot,
)
from .plots.locus.sensitivity import weight_sensitivity_plot
from .plots.margins.nyquist import lqr_nyquist_plot
from .plots.margins.recovery import ltr_plot
from .plots.margins.sweep import margin_sweep_plot
from .plots.margins.views import (
    margin_region_plot,
    return_difference_plot,
)
from .riccati.finite import FiniteLqr, finite_lqr
from .riccati.regulator import LqrResult, dlqr, lqr
from .synthesis.assignment import Eigenstructure, assign_eigenstructure
from .synthesis.bryson import bryson
from .synthesis.comparison import same_asymptotes, same_gain
from .synthesis.equivalence import (
    EquivalentWeights,
    FactoredWeights,
    canonical_weights,
    equivalent_weights,
    reduce_weight,
)
from .synthesis.generic import GenericApproximation, generic_approximation
from .synthesis.harvey_stein import HarveyStein, harvey_stein
from .synthesis.ialsf import Ialsf, ialsf
from .synthesis.inverse import Optimality, inverse_lqr, is_optimal
from .synthesis.placement import PlacedWeights, place_weights
from .synthesis.weights import Weights

compatibility.install_moved_modules()

__version__ = "0.3.0"

__all__ = [
    "AccuracyWarning",
    "AchievedMargins",
    "ButterworthFit",
    "ButterworthPattern",
    "DesignChart",
    "DesignOnModel",
    "DesignPlant",
    "DimensionError",
    "Eigenstructure",
    "EquivalentWeights",
    "FactoredWeights",
    "FeedbackAsymptotes",
    "FeedbackPattern",
    "FiniteLqr",
    "FittedPattern",
    "GenericApproximation",
    "HarveyStein",
    "Ialsf",
    "LocusRules",
    "LqeLocus",
    "LqeResult",
    "LqgMargins",
    "LqrAsymptotes",
    "LqrDesign",
    "LqrError",
    "LqrLocus",
    "LqrMargins",
    "LqrResult",
    "LqrTool",
    "MarginSweep",
    "Margins",
    "MimoRootLocus",
    "Optimality",
    "PlacedWeights",
    "Recovery",
    "RhoIntervals",
    "SaturationRegion",
    "Sensitivity",
    "SpecificationWarning",
    "StabilityWarning",
    "TunedWeights",
    "WeightLocus",
    "WeightSensitivity",
    "Weights",
    "assign_eigenstructure",
    "bryson",
    "canonical_weights",
    "design_chart_map",
    "design_chart_plot",
    "dlqe",
    "dlqr",
    "eigenvalue_polar_plot",
    "equivalent_weights",
    "feedback_asymptotes",
    "feedback_sensitivity",
    "find_rho",
    "finite_lqr",
    "finite_lqr_plot",
    "fit_butterworth",
    "generic_approximation",
    "harvey_stein",
    "ialsf",
    "inverse_lqr",
    "is_optimal",
    "locus_rules",
    "loop_margins",
    "lqe",
    "lqe_locus_map",
    "lqg_margins",
    "lqr",
    "lqr_asymptotes",
    "lqr_design",
    "lqr_design_plot",
    "lqr_locus_map",
    "lqr_locus_plot",
    "lqr_margins",
    "lqr_nyquist_plot",
    "lqr_sensitivity",
    "lqr_tool",
    "ltr",
    "ltr_plot",
    "margin_region_plot",
    "margin_sweep_map",
    "margin_sweep_plot",
    "mimo_root_locus_map",
    "mimo_root_locus_plot",
    "paraconjugate",
    "partitioned",
    "place_weights",
    "plants",
    "reciprocal_root_locus",
    "reduce_weight",
    "return_difference",
    "return_difference_plot",
    "root_square_plot",
    "same_asymptotes",
    "same_gain",
    "sampled",
    "saturation_region",
    "saturation_region_plot",
    "servo",
    "symmetric_root_locus",
    "tune_weights",
    "weight_locus_map",
    "weight_locus_plot",
    "weight_sensitivity",
    "weight_sensitivity_plot",
]
