//! The strands that the sweep line meets, from the lowest up: a list, and a treap to search it.

use std::cmp::Ordering;

use bytemuck::{Pod, Zeroable};

use super::NONE;
use crate::geom::hash::scramble;
use crate::spill::{Paged, Room};

pub(super) const BELOW: usize = 0;
pub(super) const ABOVE: usize = 1;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Node {
    beside: [u32; 2],
    children: [u32; 2],
    parent: u32,
    priority: u32,
}

pub(super) struct Status {
    nodes: Paged<Node>,
    root: u32,
    lowest: u32,
}

impl Status {
    pub fn new(room: &Room) -> Self {
        Self { nodes: room.paged(1), root: NONE, lowest: NONE }
    }

    #[inline(always)]
    pub fn beside(&self, strand: u32, side: usize) -> u32 {
        self.nodes.read(strand as usize, |node| node.beside[side])
    }

    #[inline(always)]
    fn node(&mut self, strand: u32) -> &mut Node {
        self.nodes.at(strand as usize)
    }

    /// A strand for which `place` says `Equal`, or else as the error the highest that it says `Greater` for.
    #[inline]
    pub fn search(&self, place: impl Fn(u32) -> Ordering) -> Result<u32, u32> {
        let (mut strand, mut below) = (self.root, NONE);
        while strand != NONE {
            let is_above = match place(strand) {
                Ordering::Equal => return Ok(strand),
                order => order == Ordering::Greater,
            };
            below = if is_above { strand } else { below };
            strand = self.nodes.read(strand as usize, |node| node.children[usize::from(is_above)]);
        }
        Err(below)
    }

    #[inline(always)]
    fn join(&mut self, below: u32, above: u32) {
        *(if below == NONE { &mut self.lowest } else { &mut self.node(below).beside[ABOVE] }) = above;
        if above != NONE {
            self.node(above).beside[BELOW] = below;
        }
    }

    /// Hangs `new` where `old` hung under `parent`.
    #[inline(always)]
    fn hang(&mut self, parent: u32, old: u32, new: u32) {
        if parent == NONE {
            self.root = new;
        } else {
            let children = &mut self.node(parent).children;
            children[usize::from(children[1] == old)] = new;
        }
        if new != NONE {
            self.node(new).parent = parent;
        }
    }

    /// Rotates a strand above its parent.
    fn raise(&mut self, strand: u32) {
        let parent = self.node(strand).parent;
        let Node { children, parent: above, .. } = *self.node(parent);
        let inner_side = usize::from(children[0] == strand);
        let inner = std::mem::replace(&mut self.node(strand).children[inner_side], parent);
        self.hang(parent, strand, inner);
        self.hang(above, parent, strand);
        self.node(parent).parent = strand;
    }

    /// `below` is [`NONE`] for a strand under all others.
    pub fn insert(&mut self, strand: u32, below: u32) {
        let above = if below == NONE { self.lowest } else { self.beside(below, ABOVE) };
        // Of two neighbours, one has a free place on the side towards the other.
        let is_free = below != NONE && self.node(below).children[ABOVE] == NONE;
        let (mut parent, side) = if is_free { (below, ABOVE) } else { (above, BELOW) };
        let priority = scramble(u64::from(strand) + 1) as u32;
        self.nodes.put(strand as usize, Node { beside: [NONE; 2], children: [NONE; 2], parent, priority });
        self.join(below, strand);
        self.join(strand, above);
        *(if parent == NONE { &mut self.root } else { &mut self.node(parent).children[side] }) = strand;
        while parent != NONE && self.node(parent).priority < priority {
            self.raise(strand);
            parent = self.node(strand).parent;
        }
    }

    /// Gives the place of `old` to a strand that has no other.
    #[inline]
    pub fn replace(&mut self, old: u32, new: u32) {
        if old == new {
            return;
        }
        let node = *self.node(old);
        self.nodes.put(new as usize, node);
        self.join(node.beside[BELOW], new);
        self.join(new, node.beside[ABOVE]);
        self.hang(node.parent, old, new);
        node.children.into_iter().filter(|&child| child != NONE).for_each(|child| self.node(child).parent = new);
    }

    pub fn remove(&mut self, strand: u32) {
        let [below, above] = self.node(strand).beside;
        self.join(below, above);
        loop {
            match *self.node(strand) {
                Node { children: [NONE, only] | [only, NONE], parent, .. } => return self.hang(parent, strand, only),
                Node { children: [low, high], .. } => {
                    let is_low_first = self.node(low).priority > self.node(high).priority;
                    self.raise(if is_low_first { low } else { high });
                }
            }
        }
    }
}
