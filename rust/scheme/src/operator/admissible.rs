//! How far controls are from those that `admissible` allows.

use costogo_expr::Register;
use costogo_hardware::Row;

/// Adds the positive margins to a `violation` of 0. It stays 0 just where the controls are allowed.
#[inline(always)]
pub fn measure_violation(
    frame: &[Row],
    admissible: Register,
    margins: &[Register],
    violation: &mut [f64],
) {
    for &margin in margins {
        add_positive(&frame[margin], violation);
    }
    let least = if margins.is_empty() { f64::INFINITY } else { f64::MIN_POSITIVE };
    for (violation, &allowed) in violation.iter_mut().zip(&*frame[admissible]) {
        *violation = if allowed != 0.0 { 0.0 } else { violation.max(least) };
    }
}

#[inline(always)]
pub fn add_positive(terms: &Row, sums: &mut [f64]) {
    for (sum, &term) in sums.iter_mut().zip(&**terms) {
        *sum += if term > 0.0 { term } else { 0.0 };
    }
}
