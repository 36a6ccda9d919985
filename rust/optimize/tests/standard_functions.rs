//! The minimiser on functions whose minima are known in closed form.

use std::f64::consts::{PI, TAU};

use costogo_hardware::{InstructionSet, LaneSet, Row};
use costogo_optimize::{
    Choice, ControlSet, Counters, Error, Interval, LaneMap, Minimiser, Objective, ObjectiveClass,
    Outcome, Result, Search, Task,
};

const ANYWHERE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
const PRECISION: f64 = 1e-10;

/// Of the variables, and of a parameter that differs from point to point.
type Function = fn(&[f64], f64) -> f64;

#[derive(Clone)]
struct Case {
    cost: Function,
    bounds: Vec<[f64; 2]>,
    /// At most 0 where the variables are admissible.
    constraint: Option<Function>,
    /// Whether the search may see the constraint's values, or only their sign.
    has_margins: bool,
    is_periodic: bool,
    choices: Vec<f64>,
    parameters: Vec<f64>,
    class: ObjectiveClass,
    search: Search,
    instructions: InstructionSet,
}

struct Batch<'a> {
    case: &'a Case,
    bounds: Vec<[Row; 2]>,
    variables: Vec<Row>,
    outcome: Outcome,
}

impl Objective for Batch<'_> {
    fn bounds(&self, position: usize) -> [&Row; 2] {
        self.bounds[position].each_ref()
    }

    fn evaluate(&mut self, map: LaneMap, rows: Option<&[Row]>, n: usize) -> Result<&Outcome> {
        if let Some(rows) = rows {
            self.variables = rows.to_vec();
        }
        let (case, outcome) = (self.case, &mut self.outcome);
        outcome.inadmissible = LaneSet::EMPTY;
        outcome.margins = vec![Row::ZERO; usize::from(case.has_margins)];
        for lane in 0..n {
            let x: Vec<f64> = self.variables.iter().map(|row| row[lane]).collect();
            let p = case.parameters[map.point(lane)];
            outcome.cost[lane] = (case.cost)(&x, p);
            if outcome.cost[lane] == f64::NEG_INFINITY {
                return Err(Error::Objective(Box::new("no minimum")));
            }
            let margin = case.constraint.map_or(0.0, |constraint| constraint(&x, p));
            outcome.margins.iter_mut().for_each(|row| row[lane] = margin);
            if margin > 0.0 {
                outcome.reject(lane, if case.has_margins { margin } else { f64::INFINITY });
            }
        }
        Ok(outcome)
    }
}

/// For each point, its least cost and where that is.
type Minima = Vec<(f64, Vec<f64>)>;

impl Case {
    fn new(cost: Function, bounds: &[[f64; 2]]) -> Self {
        Case {
            cost,
            bounds: bounds.to_vec(),
            constraint: None,
            has_margins: false,
            is_periodic: false,
            choices: Vec::new(),
            parameters: (0..19).map(|k| f64::from(k) / 18.0).collect(),
            class: ObjectiveClass::ManyMinima,
            search: Search::Refining(PRECISION),
            instructions: InstructionSet::best(),
        }
    }

    /// From no guess, or from the minima of an earlier search.
    fn minimise(&self, start: Option<&Minima>) -> Result<(Minima, Counters)> {
        let (m, n) = (self.bounds.len(), self.parameters.len());
        let choice = Choice { position: m, values: self.choices.clone() };
        let set = ControlSet {
            intervals: (0..m)
                .map(|position| Interval { position, periodic: self.is_periodic })
                .collect(),
            choices: Vec::from_iter((!self.choices.is_empty()).then_some(choice)),
            is_same_everywhere: true,
        };
        let bounds = self.bounds.iter().map(|ends| ends.map(|end| Row([end; _]))).collect();
        let mut batch =
            Batch { case: self, bounds, variables: Vec::new(), outcome: Outcome::default() };
        let (mut controls, mut values) = (vec![Row([f64::NAN; _]); set.len()], Row::ZERO);
        for (point, (_, x)) in start.into_iter().flatten().enumerate() {
            controls.iter_mut().zip(x).for_each(|(row, &x)| row[point] = x);
        }
        let mut minimiser = Minimiser::default();
        minimiser.minimise(&mut Task {
            basins: costogo_optimize::Basins::Unknown,
            objective: &mut batch,
            set: &set,
            class: self.class,
            search: self.search,
            instructions: self.instructions,
            n,
            skipped: LaneSet::EMPTY,
            reference: &Row([-1.0; _]),
            controls: &mut controls,
            values: &mut values,
        })?;
        let found = |point| (values[point], controls.iter().map(|row: &Row| row[point]).collect());
        Ok(((0..n).map(found).collect(), minimiser.counters))
    }

    fn minima(&self, start: Option<&Minima>) -> Minima {
        self.minimise(start).unwrap().0
    }

    /// Both from no guess and from the optimum, and with variables that give the cost reported.
    #[track_caller]
    fn reaches(&self, least: impl Fn(f64) -> f64, tolerance: f64) {
        let first = self.minima(None);
        for minima in [&first, &self.minima(Some(&first))] {
            for ((cost, x), &p) in minima.iter().zip(&self.parameters) {
                assert!((cost - least(p)).abs() <= tolerance, "{cost} at {x:?}, for {p}");
                assert!((cost - (self.cost)(x, p)).abs() <= 1e-14 * cost.abs());
                assert!(x.iter().zip(&self.bounds).all(|(x, [low, high])| low <= x && x <= high));
                assert!(self.constraint.is_none_or(|constraint| constraint(x, p) <= 0.0));
            }
        }
    }
}

fn sphere(x: &[f64], p: f64) -> f64 {
    x.iter().map(|x| (x - p).powi(2)).sum()
}

fn himmelblau(x: &[f64], p: f64) -> f64 {
    (x[0] * x[0] + x[1] - 11.0).powi(2) + (x[0] + x[1] * x[1] - 7.0).powi(2) + p
}

#[test]
fn spheres_inside_on_a_bound_and_without_bounds() {
    for m in 1..=6 {
        Case::new(sphere, &vec![[-2.0, 3.0]; m]).reaches(|_| 0.0, 1e-9);
        Case::new(sphere, &vec![ANYWHERE; m]).reaches(|_| 0.0, 1e-9);
        let least = |p: f64| m as f64 * (p - 0.5).max(0.0).powi(2);
        Case::new(sphere, &vec![[-1.0, 0.5]; m]).reaches(least, 1e-9);
    }
}

#[test]
fn rosenbrock() {
    let cost: Function = |x, p| (p - x[0]).powi(2) + 100.0 * (x[1] - x[0] * x[0]).powi(2);
    Case::new(cost, &[[-2.0, 2.0]; 2]).reaches(|_| 0.0, 1e-8);
}

#[test]
fn himmelblau_and_branin() {
    Case::new(himmelblau, &[[-5.0, 5.0]; 2]).reaches(|p| p, 1e-8);
    let branin: Function = |x, _| {
        let valley = x[1] - 5.1 / (4.0 * PI * PI) * x[0] * x[0] + 5.0 / PI * x[0] - 6.0;
        valley * valley + 10.0 * (1.0 - 1.0 / (8.0 * PI)) * x[0].cos() + 10.0
    };
    Case::new(branin, &[[-5.0, 10.0], [0.0, 15.0]]).reaches(|_| 10.0 / (8.0 * PI), 1e-8);
}

#[test]
fn rastrigin_has_many_minima() {
    let cost: Function = |x, p| (x[0] - p).powi(2) + 10.0 * (1.0 - (TAU * (x[0] - p)).cos());
    Case::new(cost, &[[-3.0, 3.0]]).reaches(|_| 0.0, 1e-8);
}

#[test]
fn kinks() {
    Case::new(|x, p| (x[0] - p).abs(), &[[-1.0, 2.0]]).reaches(|_| 0.0, 1e-8);
    let shrunk = |p: f64| p * p - (p - 0.25).max(0.0).powi(2);
    Case::new(|x, p| sphere(x, p) + 0.5 * x[0].abs(), &[ANYWHERE]).reaches(shrunk, 1e-8);
    let oblique: Function = |x, p| 3.0 * (x[0] - x[1]).abs() + (x[0] + x[1] - p).powi(2);
    Case::new(oblique, &[[-1.0, 2.0]; 2]).reaches(|_| 0.0, 1e-7);
}

#[test]
fn constraints_with_and_without_margins() {
    for has_margins in [true, false] {
        let constraint: Option<Function> = Some(|x, p| x[0] - p);
        let case = Case::new(|x, _| -x[0], &[[-1.0, 2.0]]);
        Case { constraint, has_margins, ..case }.reaches(|p| -p, 1e-8);
        let constraint: Option<Function> = Some(|x, _| x[0] * x[0] + x[1] * x[1] - 1.0);
        let case = Case::new(|x, p| x[0] + p * x[1], &[[-1.5, 1.5]; 2]);
        Case { constraint, has_margins, ..case }.reaches(|p| -p.hypot(1.0), 1e-6);
    }
}

/// The least of `c · x` over an ellipsoid with the semi-axes `r` about `z` is `c · z - |r c|`.
#[test]
fn an_ellipsoid_without_margins_from_every_direction() {
    const AXES: [f64; 3] = [1.0, 0.6, 0.8];
    const CENTRE: [f64; 3] = [0.1, -0.2, 0.0];
    fn slope(p: f64) -> [f64; 3] {
        [(TAU * p).cos(), (TAU * p).sin(), (7.0 * p).sin()]
    }
    let cost: Function = |x, p| x.iter().zip(slope(p)).map(|(x, c)| x * c).sum();
    let constraint: Option<Function> = Some(|x, _| {
        (0..x.len()).map(|k| ((x[k] - CENTRE[k]) / AXES[k]).powi(2)).sum::<f64>() - 1.0
    });
    for m in [2, 3] {
        let reach = |p| (0..m).map(|k| (slope(p)[k] * AXES[k]).powi(2)).sum::<f64>().sqrt();
        let parameters = (0..128).map(|k| f64::from(k) / 128.0).collect();
        let case = Case { constraint, parameters, ..Case::new(cost, &vec![[-1.5, 1.5]; m]) };
        case.reaches(|p| cost(&CENTRE[..m], p) - reach(p), 1e-6);
    }
}

#[test]
fn nothing_admissible_is_infeasible() {
    let constraint: Option<Function> = Some(|x, _| 1.0 + x[0] * x[0]);
    let case = Case { constraint, has_margins: true, ..Case::new(sphere, &[[-1.0, 1.0]]) };
    assert!(case.minima(None).iter().all(|&(cost, _)| costogo_infeasible::is(cost)));
}

#[test]
fn an_angle_and_a_choice() {
    let case = Case::new(|x, p| -(x[0] - TAU * p).cos(), &[[0.0, TAU]]);
    Case { is_periodic: true, ..case }.reaches(|_| -1.0, 1e-9);
    let case = Case::new(|x, p| (x[0] - x[1]).powi(2) + (x[1] - p).abs(), &[[-2.0, 2.0]]);
    Case { choices: vec![0.0, 1.0], ..case }.reaches(|p| p.min(1.0 - p), 1e-9);
}

#[test]
fn an_exhaustive_search_tries_an_even_grid() {
    let mut case = Case::new(sphere, &[[0.0, 1.0]]);
    case.search = Search::Exhaustive(5);
    case.reaches(|p| (p - (4.0 * p).round() / 4.0).powi(2), 1e-15);
    assert!(case.minimise(None).is_ok_and(|(_, counters)| counters.evaluations == 5 * 19));
}

#[test]
fn unbounded_minima_are_counted_and_errors_passed_on() {
    let found = Case::new(|x, _| -x[0], &[ANYWHERE]).minimise(None);
    assert!(found.is_ok_and(|(_, counters)| counters.unbounded == 19));
    let found = Case::new(|x, _| x[0].ln(), &[[0.0, 1.0]]).minimise(None);
    assert!(matches!(found, Err(Error::Objective(message)) if message.is::<&str>()));
    let found = Case::new(sphere, &[[f64::NAN, 1.0]]).minimise(None);
    assert!(matches!(found, Err(Error::Bound(..))));
}

#[test]
fn a_result_depends_on_neither_the_batch_nor_the_instruction_set() {
    let case = Case::new(himmelblau, &[[-5.0, 5.0]; 2]);
    for (expected, &p) in case.minima(None).into_iter().zip(&case.parameters) {
        for instructions in InstructionSet::available() {
            let alone = Case { parameters: vec![p], instructions, ..case.clone() };
            assert_eq!(alone.minima(None)[0], expected);
        }
    }
}

/// Its parameter chooses among a parabola, a kink, two wells, a bound, a wall and infeasible states.
fn assorted(x: &[f64], p: f64) -> f64 {
    let (a, coupled) =
        (x[0] - 0.9 * p, x[1..].iter().map(|y| (y - p * p * x[0]).powi(2)).sum::<f64>());
    coupled
        + match (p * 127.0).round() as usize % 7 {
            0 => a * a,
            1 => a.cosh(),
            2 => a.abs() + a * a,
            3 => (a * a - 0.5).powi(2) + 0.1 * a,
            4 => a,
            5 if a < 0.0 => costogo_infeasible::encode(-a),
            5 => a,
            _ => costogo_infeasible::encode(1.0 + a.abs()),
        }
}

#[test]
fn neighbours_that_take_other_paths_change_neither_a_result_nor_the_work() {
    let classes =
        [ObjectiveClass::Unimodal, ObjectiveClass::Sinusoidal(TAU), ObjectiveClass::ManyMinima];
    let boxes: [&[[f64; 2]]; 4] = [&[[-1.0, 2.0]], &[ANYWHERE], &[[0.0, 1e6]], &[[-1.0, 2.0]; 2]];
    for (class, bounds) in classes.into_iter().flat_map(|class| boxes.map(|bounds| (class, bounds)))
    {
        let is_periodic = class == classes[1];
        if is_periodic && bounds != boxes[0] {
            continue;
        }
        let parameters =
            (0..128).step_by(2 * bounds.len() - 1).map(|k| f64::from(k) / 127.0).collect();
        let case = Case {
            class,
            is_periodic,
            parameters,
            search: Search::Refining(1e-6),
            ..Case::new(assorted, bounds)
        };
        let moved = |(k, (cost, x)): (usize, (f64, Vec<f64>))| {
            (cost, x.iter().map(|a| if k % 5 == 0 { f64::NAN } else { a + 0.01 }).collect())
        };
        let start: Minima = case.minima(None).into_iter().enumerate().map(moved).collect();
        let (together, counters) = case.minimise(Some(&start)).unwrap();
        for instructions in InstructionSet::available() {
            let mut evaluations = 0;
            for (k, &p) in case.parameters.iter().enumerate() {
                let alone = Case { parameters: vec![p], instructions, ..case.clone() };
                let (minima, counters) = alone.minimise(Some(&vec![start[k].clone()])).unwrap();
                assert_eq!(minima[0], together[k], "{class:?} in {bounds:?}, at {k}");
                evaluations += counters.evaluations;
            }
            assert_eq!(evaluations, counters.evaluations, "{class:?} in {bounds:?}");
        }
    }
}

#[test]
fn a_cost_that_belies_its_class_is_still_minimised() {
    let unimodal =
        |cost| Case { class: ObjectiveClass::Unimodal, ..Case::new(cost, &[[-3.0, 3.0]]) };
    unimodal(|x, p| (x[0] - p).abs() + 0.1 * x[0]).reaches(|p| 0.1 * p, 1e-8);
    unimodal(|x, p| (x[0] - p).powi(2) + 1e-3 * (x[0] - p).abs()).reaches(|_| 0.0, 1e-8);
    let waves = unimodal(|x, p| (x[0] - p).powi(2) + 3.0 * (1.0 - (TAU * (x[0] - p)).cos()));
    let in_the_next_basin = waves.parameters.iter().map(|p| (0.0, vec![p + 1.0])).collect();
    assert!(waves.minima(Some(&in_the_next_basin)).iter().all(|(cost, _)| cost.abs() <= 1e-8));
}

#[test]
fn a_parabola_takes_its_scan_its_last_optimum_and_its_vertex() {
    let case = Case { class: ObjectiveClass::Unimodal, ..Case::new(sphere, &[[-2.0, 3.0]]) };
    let start = case.parameters.iter().map(|p| (0.0, vec![p + 0.01])).collect();
    let (minima, counters) = case.minimise(Some(&start)).unwrap();
    assert!(minima.iter().all(|(cost, _)| *cost <= 1e-9));
    assert!(counters.evaluations <= 7 * 19);
}

/// Thousands of places, since a search that stops too soon does so only by coincidence.
#[test]
fn kinks_and_cusps_wherever_they_lie() {
    let costs: [Function; 4] = [
        |x, p| (x[0] - p).abs() + 0.3 * (x[0] - p) + (x[0] - p).powi(2),
        |x, p| (x[0] - p).abs() + 2.0 * (x[0] - p - 0.05).max(0.0) + (x[0] - p).powi(2),
        |x, p| (2.0 * (x[0] - p)).exp_m1().max((x[0] - p - 1.0).powi(2) - 1.0),
        |x, p| (x[0] - p).abs().powf(0.8),
    ];
    for (batch, cost) in (0..40).flat_map(|batch| costs.map(|cost| (batch, cost))) {
        let parameters =
            (0..128).map(|k| (f64::from(128 * batch + k) * 0.618034).fract()).collect();
        let case =
            Case { parameters, search: Search::Refining(1e-6), ..Case::new(cost, &[[-1.3, 2.1]]) };
        let start =
            case.parameters.iter().map(|p| (0.0, vec![p + 0.3 * (97.0 * p).sin()])).collect();
        for minima in [case.minima(None), case.minima(Some(&start))] {
            for ((least, x), p) in minima.iter().zip(&case.parameters) {
                assert!(*least <= 1e-5, "{least} at {x:?}, for {p}");
            }
        }
    }
}
