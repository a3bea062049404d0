//! The `serde` feature.

use crate::common::{alone, elsewhere, panic_of};
use hytm::*;
use hytm_collections::*;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Value, from_str, json, to_string, to_value};
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::sync::Mutex;

/// Every later release must load this, and write the same.
const SAVED: &str = include_str!("saved.json");

#[derive(Clone, Serialize, Deserialize)]
struct Player {
    name: String,
    scores: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct Node {
    item: u32,
    next: TLink<Node>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Shared {
    variable: TVar<Player>,
    cell: TCell<String>,
    nested: TVar<Vec<TVar<u32>>>,
    array: TArc<TArray<u8>>,
    list: TLink<Node>,
    vec: TVec<String>,
    queue: TQueue<u32>,
    hash_set: THashSet<String>,
    tree_set: TTreeSet<u32>,
    skip_set: TSkipSet<u32>,
    list_set: TListSet<u32>,
    hash_map: THashMap<String, Option<bool>>,
    tree_map: TTreeMap<u32, String>,
    skip_map: TSkipMap<String, Vec<u32>>,
    counter: delayed::Counter,
    stock: delayed::NonNegativeCounter,
    delayed_set: delayed::Set<String>,
}

#[derive(Serialize, Deserialize)]
struct Plain {
    variable: Player,
    cell: String,
    nested: Vec<u32>,
    array: Vec<u8>,
    list: Value,
    vec: Vec<String>,
    queue: VecDeque<u32>,
    hash_set: HashSet<String>,
    tree_set: BTreeSet<u32>,
    skip_set: BTreeSet<u32>,
    list_set: BTreeSet<u32>,
    hash_map: HashMap<String, Option<bool>>,
    tree_map: BTreeMap<u32, String>,
    skip_map: BTreeMap<String, Vec<u32>>,
    counter: i64,
    stock: u64,
    delayed_set: HashSet<String>,
}

#[test]
fn the_stored_file_loads_and_is_written_again_as_std_would() {
    let _alone = alone();
    let (shared, stored): (Shared, Value) = (from_str(SAVED).unwrap(), from_str(SAVED).unwrap());
    assert_eq!(to_value(&shared).unwrap(), stored);
    assert_eq!(to_value(AtOneInstant(&shared)).unwrap(), stored);
    assert_eq!(to_value(from_str::<Plain>(SAVED).unwrap()).unwrap(), stored);
    assert_eq!((shared.variable.read_atomic().name, shared.array.read_atomic(0)), ("Zoë".into(), 3));
    assert_eq!(
        (shared.queue.pop(), shared.queue.pop(), shared.hash_map.get("b")),
        (Some(9), Some(4), Some(Some(true)))
    );
    assert_eq!(to_string(&shared.tree_map).unwrap(), r#"{"1":"one","20":"twenty"}"#);
}

#[test]
fn unsorted_and_repeated_entries_load_as_in_std() {
    fn reloaded<C: Serialize + for<'de> Deserialize<'de>>(text: &str) -> Value {
        to_value(from_str::<C>(text).unwrap()).unwrap()
    }
    let _alone = alone();
    let maps = [reloaded::<THashMap<u8, u8>>, reloaded::<TTreeMap<u8, u8>>, reloaded::<TSkipMap<u8, u8>>];
    for reload in maps {
        assert_eq!((reload(r#"{"2":0,"1":5,"2":9}"#), reload("{}")), (json!({"1": 5, "2": 9}), json!({})));
    }
    for reload in [reloaded::<TTreeSet<u8>>, reloaded::<TSkipSet<u8>>, reloaded::<TListSet<u8>>] {
        assert_eq!((reload("[2,1,2]"), reload("[]")), (json!([1, 2]), json!([])));
    }
    assert_eq!((reloaded::<THashSet<u8>>("[2,2]"), reloaded::<TArray<u8>>("[]")), (json!([2]), json!([])));
    let error = from_str::<THashMap<u8, u8>>("[1]").unwrap_err().to_string();
    assert!(error.contains("expected a map"), "{error}");
}

/// Has another thread run the function when the serializer gets here, and is written as `null`.
struct Meanwhile<F>(Mutex<Option<F>>);

fn meanwhile<F: FnOnce() + Send>(f: F) -> Meanwhile<F> {
    Meanwhile(Mutex::new(Some(f)))
}

impl<F: FnOnce() + Send> Serialize for Meanwhile<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        elsewhere(self.0.lock().unwrap().take().expect("the serializer runs once"));
        serializer.serialize_unit()
    }
}

#[test]
fn a_struct_is_saved_at_one_instant_and_delays_no_writer() {
    let _alone = alone();
    let shared: TArc<Shared> = from_str(SAVED).unwrap();
    let change_all = || {
        atomically(|tx| {
            let shared = *shared.borrow(tx);
            shared.variable.update(tx, |player| player.scores.clear())?;
            shared.cell.write(tx, "changed".into())?;
            shared.nested.read(tx)?[1].write(tx, 0)?;
            shared.array.borrow(tx).set(tx, 2, 0)?;
            shared.list.read(tx)?.unwrap().next.write(tx, None)?;
            shared.queue.pop_in(tx)?;
            shared.vec.clear_in(tx)?;
            shared.hash_set.insert_in(tx, "second".into())?;
            shared.tree_set.remove_in(tx, &1)?;
            shared.skip_set.remove_in(tx, &2)?;
            shared.list_set.remove_in(tx, &30)?;
            shared.hash_map.remove_in(tx, "a")?;
            shared.tree_map.insert_in(tx, 1, "changed".into())?;
            shared.counter.add_in(tx, 1)?;
            shared.stock.try_sub_in(tx, 1)?;
            shared.delayed_set.remove_in(tx, "dirty")?;
            shared.skip_map.clear_in(tx)
        });
    };
    let saved = to_value(AtOneInstant((&shared, meanwhile(change_all), &shared))).unwrap();
    let (before, after): (Value, _) = (from_str(SAVED).unwrap(), to_value(&shared).unwrap());
    assert_eq!(saved, json!([before, null, before]));
    assert!(before.as_object().unwrap().iter().all(|(field, value)| after[field] != *value), "{after}");
}

#[test]
fn the_variables_inside_one_are_saved_at_its_instant() {
    let _alone = alone();
    let (from, to) = (TVar::new(1), TVar::new(0));
    let transfer = {
        let (from, to) = (from.clone(), to.clone());
        move || atomically(|tx| from.write(tx, 0).and(to.write(tx, 1)))
    };
    assert_eq!(to_string(&TCell::new((from, meanwhile(transfer), to))).unwrap(), "[1,null,0]");
}

#[test]
fn debug_output_is_of_the_same_instant() {
    let _alone = alone();
    let queue = TQueue::from([1]);
    let saved = to_string(&AtOneInstant((meanwhile(|| queue.push(2)), format_args!("{queue:?}")))).unwrap();
    assert_eq!((saved.as_str(), queue.len()), (r#"[null,"[1]"]"#, 2));
}

#[test]
fn inside_a_transaction_it_is_an_error_and_the_transaction_goes_on() {
    let _alone = alone();
    let shared: Shared = from_str(SAVED).unwrap();
    for &form in Form::ALL {
        let results = Options::new(form).run(|_| {
            Ok([
                to_string(&AtOneInstant(&shared)),
                to_string(&shared.variable),
                to_string(&shared.cell),
                to_string(&shared.array),
                to_string(&shared.list),
                to_string(&shared.queue),
                to_string(&shared.hash_map),
            ])
        });
        assert!(results.into_iter().all(|result| result.unwrap_err().to_string().contains("inside a transaction")));
    }
}

#[test]
fn a_snapshot_that_would_run_again_is_an_error() {
    /// Writes `null` for what fails.
    struct Lenient<T>(T);
    impl<T: Serialize> Serialize for Lenient<T> {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            to_value(&self.0).ok().serialize(serializer)
        }
    }

    let _alone = alone();
    let vars = Mutex::new(Vec::new());
    let fill = || {
        // The first write moves the clock past the snapshot's time.
        let made = (0..100).map(|_| TVar::new(String::from("made")));
        *vars.lock().unwrap() = made.inspect(|var| var.write_atomic("later".into())).collect();
    };
    let strict = to_string(&AtOneInstant((meanwhile(fill), &vars)));
    for result in [strict, to_string(&AtOneInstant((meanwhile(fill), Lenient(&vars))))] {
        assert!(result.unwrap_err().to_string().contains("serialize again"));
    }
    assert_eq!(to_value(AtOneInstant(&vars)).unwrap(), json!(vec!["later"; 100]));
}

#[test]
fn a_panic_in_the_serializer_ends_the_instant() {
    struct Starts;
    impl Serialize for Starts {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            atomically(|_| Ok(0)).serialize(serializer)
        }
    }

    let _alone = alone();
    assert!(panic_of(|| to_string(&AtOneInstant(Starts))).contains("Nested Transaction"));
    let var = TVar::new(1);
    assert!(atomically(|_| Ok(to_string(&var))).is_err());
    assert_eq!(to_string(&var).unwrap(), "1");
}
