//! Times one step of a linear-quadratic problem. An element is a node.

use std::sync::Arc;
use std::time::Duration;

use costogo_hardware::{InstructionSet, Team};
use costogo_interp::{Grid, Method, Truncation};
use costogo_optimize::{Basins, Search};
use costogo_scheme::{Block, Model, Phase, Settings, Stepper, Sweep, Tables};
use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use serde_json::{Value, json};

const NUMBERS: [f64; 4] = [0.0, 0.5, -3.0, 3.0];

/// `dx = a dt + dW / 2` on `[-3, 3]^d`, with `m` controls and the costs `|a|²` and `|x|²`.
fn regulator(d: usize, m: usize) -> Model {
    let mut nodes: Vec<Value> = (0..NUMBERS.len()).map(|k| json!(["const", k])).collect();
    let mut squared_norm = |input: &str, count: usize| {
        let (mut inputs, mut sum) = (Vec::new(), 0);
        for k in 0..count {
            let id = nodes.len();
            nodes.extend([json!([input, k]), json!(["mul", id, id]), json!(["add", sum, id + 1])]);
            inputs.push(id);
            sum = id + 2;
        }
        (inputs, sum)
    };
    let ((mut drift, running), (_, terminal)) =
        (squared_norm("control", m), squared_norm("state", d));
    drift.resize(d, 0);
    let noise: Vec<Vec<usize>> =
        (0..d).map(|i| (0..d).map(|j| usize::from(i == j)).collect()).collect();
    let regime = json!({
        "controls": vec![json!({"interval": {"low": 2, "high": 3, "periodic": false}}); m],
        "drift": drift, "noise": noise, "running": running, "discount": 0, "terminal": terminal,
        "margins": [], "jumps": [], "dirichlet": vec![[Value::Null, Value::Null]; d],
    });
    let structure = json!({"nodes": nodes, "faces": vec![["open"; 2]; d], "regimes": [regime]});
    let ends = &vec![[-3.0, 3.0]; d];
    let tables = Tables {
        numbers: &NUMBERS,
        ends,
        rates: &[0.0],
        switching: &[0.0],
        laws: &[],
        discontinuities: &[],
        noise_rule: None,
    };
    Model::compile(&structure.to_string(), &tables, Vec::new()).unwrap()
}

fn sweep(criterion: &mut Criterion) {
    let (refining, team) = (Search::Refining(1e-6), Team::unstoppable(1));
    let mut group = criterion.benchmark_group("sweep");
    group.sample_size(10).warm_up_time(Duration::from_millis(200));
    group.measurement_time(Duration::from_secs(1));
    for (d, m, cells, search) in [
        (1, 0, 200, refining),
        (1, 1, 200, refining),
        (2, 0, 40, refining),
        (2, 1, 40, refining),
        (2, 1, 16, Search::Exhaustive(1000)),
        (2, 2, 20, refining),
        (3, 3, 8, refining),
        (4, 0, 8, refining),
        (4, 4, 4, refining),
    ] {
        let edges = (0..=cells).map(|k| 6.0 * f64::from(k) / f64::from(cells) - 3.0).collect();
        let grid =
            Arc::new(Grid::new(vec![edges; d], &vec![false; d], Method::Legendre(2)).unwrap());
        let (block, set) = (Block::whole(&grid).unwrap(), InstructionSet::best());
        let (mut values, mut policy) = (vec![0.0; block.size()], vec![f64::NAN; block.size() * m]);
        let settings =
            Settings { truncation: Truncation::Smooth, search, basins: Basins::Wide, set };
        let mut stepper =
            Stepper::new(Arc::new(regulator(d, m)), &grid, &grid.whole(), block, settings).unwrap();
        let step = Sweep { phase: Phase::Step, t: 0.99, h: 0.01 };
        stepper
            .sweep(
                Sweep { phase: Phase::Terminal, t: 1.0, h: 0.0 },
                None,
                (&mut values, &mut policy),
                &team,
            )
            .unwrap();
        group.throughput(Throughput::Elements(values.len() as u64));
        group.bench_function(format!("{d} states, {m} controls, {search:?}"), |bencher| {
            bencher.iter(|| {
                stepper.sweep(step, None, (&mut values.clone(), &mut policy), &team).unwrap()
            });
        });
    }
}

criterion_group!(benches, sweep);
criterion_main!(benches);
