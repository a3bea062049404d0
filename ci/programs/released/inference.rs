//! Uses that a new trait implementation, type parameter or bound would break, though no item is gone.

use hytm::*;
use hytm_collections::*;
use std::sync::Arc;

/// No type asks anything of its parameters until it is used.
#[expect(dead_code)]
struct Unbounded<'tx, T> {
    own: (TVar<T>, TCell<T>, TArc<T>, TRef<'tx, T>, TLink<T>, TLocal<T>),
    wrapping: (wrap::Eager<T>, wrap::LazyCopy<T>, wrap::LazyMemo<T, T, T>),
    maps: (THashMap<T, T, T>, TSkipMap<T, T>, TTreeMap<T, T>),
    sets: (THashSet<T, T>, TSkipSet<T>, TListSet<T>, delayed::Set<T>),
    sequences: (TQueue<T>, TVec<T>, TChannel<T>, Iter<T>, wrapped::PriorityQueue<T>),
}

/// A type may hold collections of itself.
#[derive(Clone, Default)]
struct Folder {
    parent: Option<Arc<TVar<Folder>>>,
    maps: (THashMap<u8, Folder>, TSkipMap<u8, Folder>, TTreeMap<u8, Folder>),
    sequences: (TQueue<Folder>, TVec<Folder>),
}

fn shorten<'long: 'short, 'short, N>(node: TRef<'long, N>) -> TRef<'short, N> {
    node
}

fn copy_of<T: Element>(source: &impl Collection<T>) -> Vec<T> {
    TVec::from_collection(source).to_vec()
}

pub fn run() {
    let folder = Folder::default();
    folder.maps.0.insert(1, Folder::default());
    assert!(folder.parent.is_none() && folder.sequences.0.is_empty());

    // Only a later call gives each of these its item type.
    let (var, map, tree, queue) = (TVar::new(Vec::new()), THashMap::new(), TTreeMap::default(), TQueue::new());
    atomically(|tx| var.write(tx, vec![1u8]));
    assert!(map.insert(1u8, 'a').is_none() && tree.insert(1u8, 'a').is_none());
    queue.push(1u8);
    assert_eq!((copy_of(&map), copy_of(&queue)), (vec![(1, 'a')], vec![1]));

    // Each of these has only one conversion to choose from.
    let (cell, node): (TCell<_>, TArc<u8>) = (1u8.into(), 2.into());
    let (set, skip): (THashSet<_>, TSkipMap<_, _>) = ([1u8].into(), (0..3u8).zip('a'..).collect());
    let vec: TVec<_> = set.iter().collect();
    assert_eq!((cell.into_inner(), vec.get(0), skip.range(1..2)), (1, Some(1), vec![(1, 'b')]));
    assert_eq!(atomically(|tx| Ok(**shorten(node.borrow(tx)))), 2);
    assert!(Form::Opaque == Default::default() && Options::default() == Form::Opaque.into());
    assert_eq!(Vec::<u8>::new(), []);
    for (key, _) in &tree {
        assert_eq!(key.pow(2), 1);
    }

    // Type arguments may be spelled out.
    assert_eq!(atomically::<u8, _>(|tx| tx.or::<u8, _, _>(|_| retry::<u8>(), |_| Ok(1))), 1);
    assert_eq!(atomically_with_err::<(), u8, _>(|_| abort::<(), u8>(2)), Err(2));
    assert_eq!(Transaction::with_err::<(), _, u8>(|_| abort(3)), Err(3));
    assert_eq!(Options::default().run::<_, _>(|tx| tx.read::<Vec<u8>>(&var)), [1]);

    // A method may be passed as a function.
    let read: fn(&TVar<Vec<u8>>, &mut Transaction) -> StmResult<Vec<u8>> = TVar::read;
    let pop: fn(&TQueue<u8>, &mut Transaction) -> StmResult<Option<u8>> = TQueue::pop_in;
    assert_eq!(atomically(|tx| Ok((read(&var, tx)?, pop(&queue, tx)?))), (vec![1], Some(1)));
}
