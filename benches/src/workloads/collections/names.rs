//! Sets of `String` keys. A look-up or a removal passes a `&str`, and an insertion makes a `String`.

use super::concurrent::Concurrent;
use crate::report::format::Role;
use dashmap::DashSet;
use hytm_collections::THashSet;

const PREFIX: &str = "account-";

/// Calls `use_name` on the key's name of 16 bytes, which is made on the stack.
#[inline]
fn named<R>(key: u64, use_name: impl FnOnce(&str) -> R) -> R {
    let mut name = [0; 16];
    name[..PREFIX.len()].copy_from_slice(PREFIX.as_bytes());
    for (place, digit) in name[PREFIX.len()..].iter_mut().rev().enumerate() {
        *digit = b"0123456789abcdef"[(key >> (4 * place)) as usize % 16];
    }
    use_name(str::from_utf8(&name).expect("it is ASCII"))
}

fn key_of(name: &str) -> u64 {
    u64::from_str_radix(&name[PREFIX.len()..], 16).expect("the set holds only names")
}

impl Concurrent for THashSet<String> {
    const NAME: &str = "hytm";
    const ROLE: Role = Role::Subject;

    #[inline]
    fn has(&self, key: u64) -> bool {
        named(key, |name| self.contains(name))
    }

    fn add(&self, key: u64) -> bool {
        self.insert(named(key, str::to_owned))
    }

    fn discard(&self, key: u64) -> bool {
        named(key, |name| self.remove(name))
    }

    fn all(&self) -> Vec<u64> {
        self.iter().map(|name| key_of(&name)).collect()
    }

    fn filled(keys: impl Iterator<Item = u64>) -> Self {
        keys.map(|key| named(key, str::to_owned)).collect()
    }
}

impl Concurrent for DashSet<String> {
    const NAME: &str = "dashmap";

    #[inline]
    fn has(&self, key: u64) -> bool {
        named(key, |name| self.contains(name))
    }

    fn add(&self, key: u64) -> bool {
        self.insert(named(key, str::to_owned))
    }

    fn discard(&self, key: u64) -> bool {
        named(key, |name| self.remove(name).is_some())
    }

    fn all(&self) -> Vec<u64> {
        self.iter().map(|name| key_of(&name)).collect()
    }
}

impl Concurrent for papaya::HashSet<String> {
    const NAME: &str = "papaya";

    #[inline]
    fn has(&self, key: u64) -> bool {
        named(key, |name| self.pin().contains(name))
    }

    fn add(&self, key: u64) -> bool {
        self.pin().insert(named(key, str::to_owned))
    }

    fn discard(&self, key: u64) -> bool {
        named(key, |name| self.pin().remove(name))
    }

    fn all(&self) -> Vec<u64> {
        self.pin().iter().map(|name| key_of(name)).collect()
    }
}

impl Concurrent for scc::HashSet<String> {
    const NAME: &str = "scc";

    #[inline]
    fn has(&self, key: u64) -> bool {
        named(key, |name| self.contains_sync(name))
    }

    fn add(&self, key: u64) -> bool {
        self.insert_sync(named(key, str::to_owned)).is_ok()
    }

    fn discard(&self, key: u64) -> bool {
        named(key, |name| self.remove_sync(name).is_some())
    }

    fn all(&self) -> Vec<u64> {
        let mut keys = Vec::new();
        self.iter_sync(|name| {
            keys.push(key_of(name));
            true
        });
        keys
    }
}
