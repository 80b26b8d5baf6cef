//! Shares work among threads, so that neither a result nor the memory in use depends on their number.
//!
//! Tasks reach rayon as trait objects, so that its machinery is compiled once and not for every caller.

use rayon::prelude::*;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

/// A task on more rows than this has enough segments to keep the threads busy by itself.
const LARGE: usize = 250_000;

/// Splits rows into pieces for threads. The pieces depend on the data alone, so their sums do too.
pub fn segments(rows: usize, numbers_kept: usize) -> Vec<Range<usize>> {
    let count = (rows / 16_384).min((1 << 22) / numbers_kept.max(1)).clamp(1, 64);
    (0..count).map(|piece| rows * piece / count..rows * (piece + 1) / count).collect()
}

/// The result of each of `count` tasks on so many rows. Small tasks run side by side. Large ones run one after another, so
/// that only one of them holds its working memory at a time.
pub fn side_by_side<T: Send>(count: usize, rows: usize, task: &(dyn Fn(usize) -> T + Sync)) -> Vec<T> {
    map_if_small(rows, 0..count, task)
}

/// As [`side_by_side`], with a task for each item.
pub fn map_if_small<I: Send, T: Send>(
    rows: usize,
    items: impl Iterator<Item = I>,
    task: impl Fn(I) -> T + Sync,
) -> Vec<T> {
    if rows > LARGE { items.map(task).collect() } else { map(items, task) }
}

/// As [`side_by_side`], for two tasks.
pub fn join_if_small<A: Send, B: Send>(
    rows: usize,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    if rows > LARGE { (first(), second()) } else { join(first, second) }
}

/// The results of two tasks, which may run at once.
pub fn join<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    let mut tasks = (Some(first), Some(second));
    let mut results = (None, None);
    run_both(&mut || results.0 = tasks.0.take().map(|task| task()), &mut || {
        results.1 = tasks.1.take().map(|task| task())
    });

    results.0.zip(results.1).expect("both tasks have run")
}

/// The result of `task` for each item, in the items' order, which is also that in which they start. Each should be worth some microseconds.
pub fn map<I: Send, T: Send>(items: impl IntoIterator<Item = I>, task: impl Fn(I) -> T + Sync) -> Vec<T> {
    let mut slots = Vec::new();
    for item in items {
        slots.push(Mutex::new((Some(item), None)));
    }

    run_all(slots.len(), &|place| {
        let mut slot = slots[place].lock().expect("a slot has one user");
        slot.1 = slot.0.take().map(&task);
    });

    let mut results = Vec::with_capacity(slots.len());
    for slot in slots {
        results.push(slot.into_inner().ok().and_then(|slot| slot.1).expect("every task has run"));
    }
    results
}

/// The number of threads that share the work.
pub fn count() -> usize {
    rayon::current_num_threads()
}

#[inline(never)]
fn run_both(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    rayon::join(first, second);
}

#[inline(never)]
fn run_all(count: usize, task: &(dyn Fn(usize) + Sync)) {
    if count == 1 || self::count() == 1 {
        return (0..count).for_each(task);
    }

    // Each worker takes the next task that is free, so they start in their order.
    let next = AtomicUsize::new(0);
    let claimed = || std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|&place| place < count);
    (0..count.min(self::count())).into_par_iter().with_max_len(1).for_each(|_| claimed().for_each(task));
}
