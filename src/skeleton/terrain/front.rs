//! The wavefront: vertices of three planes and edges of two, and the events that change them.
//!
//! At an event four planes meet. That is an edge that shrinks to nothing, or a reflex vertex of a face that runs into
//! one of its edges. Whether faces flip, split, merge or vanish, all that is at the point is taken out, and the
//! [`Splitter`] says what follows. An edge never changes: with a new end it is a new edge.

use bytemuck::{Pod, Zeroable};

use super::log::Log;
use super::planes::{Moment, Planes};
use super::split::{Piece, Ray, Splitter, in_order};
use crate::error::{Error, Result};
use crate::geom::vector::Vector;
use crate::pipeline::Context;
use crate::plane::NONE;
use crate::skeleton::agenda::Agenda;
use crate::skeleton::lattice::tie;
use crate::spill::{Paged, Room};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Vertex {
    /// Where it began.
    pub start: Vector,
    /// In ascending order.
    pub planes: [u32; 3],
    /// Tells it from others that have had its slot. 0 once it is gone.
    serial: u32,
    /// The plane in whose face it is a reflex corner, and the next such vertex of that plane.
    reflex: u32,
    next: u32,
    turns_left: u32,
    /// 3, or 6 where the surface is the median of its planes.
    pub degree: u32,
}

impl Vertex {
    /// Its plane that is not one of a line's, and whether that turns left of the line.
    #[inline(always)]
    pub fn third(&self, line: [u32; 2]) -> (u32, bool) {
        let ([a, b, c], turns_left) = (self.planes, self.turns_left == 1);
        if a != line[0] {
            (a, turns_left)
        } else if b == line[1] {
            (c, turns_left)
        } else {
            (b, !turns_left)
        }
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Edge {
    pub born: f64,
    pub line: [u32; 2],
    /// Its vertices in the direction of the line. Where two walls meet, one is `NONE`.
    pub ends: [u32; 2],
    /// The next edge of each of its planes.
    next: [u32; 2],
    serial: u32,
    is_valley: u32,
}

pub(super) struct Front<'a> {
    pub planes: &'a Planes,
    pub vertices: Paged<Vertex>,
    edges: Paged<Edge>,
    /// For each plane, its first edge and its first reflex vertex. A wall lists only its edges with later walls.
    lists: Paged<[u32; 2]>,
    /// The first free slots of vertices and of edges.
    free: [u32; 2],
    serial: u32,
    pub agenda: Agenda,
    pub splitter: Splitter,
    pub log: Log<'a>,
    now: Moment,
    /// The same as a float that depends on the event alone.
    time: f64,
    horizon: f64,
    /// The vertices that are being made, each with its planes.
    fresh: Vec<([u32; 3], u32)>,
}

impl<'a> Front<'a> {
    pub fn new(planes: &'a Planes, horizon: f64, log: Log<'a>, room: &Room, queue_room: &Room) -> Self {
        let mut lists = room.paged(16);
        lists.fill(planes.all.len(), [NONE; 2]);
        let (vertices, edges, agenda) = (room.paged(2), room.paged(2), Agenda::new(queue_room));
        let (splitter, now, fresh) = (Splitter::default(), Moment::at(0.0), Vec::new());
        Self {
            planes,
            vertices,
            edges,
            lists,
            free: [NONE; 2],
            serial: 0,
            agenda,
            splitter,
            log,
            now,
            time: 0.0,
            horizon,
            fresh,
        }
    }

    fn new_serial(&mut self) -> u32 {
        self.serial = self.serial.wrapping_add(1).max(1);
        self.serial
    }

    pub fn add_vertex(&mut self, planes: [u32; 3], start: Vector, degree: u32, reflex: u32) -> Result<u32> {
        let (serial, turns_left) = (self.new_serial(), self.planes.turns_left(planes).into());
        let slot = if self.free[0] == NONE { self.vertices.len() as u32 } else { self.free[0] };
        self.free[0] = if self.free[0] == NONE { NONE } else { self.vertices.get(slot as usize).next };
        let reflex = if reflex == NONE || self.planes.is_wall(reflex) { NONE } else { reflex };
        let next = if reflex == NONE { NONE } else { std::mem::replace(&mut self.lists.at(reflex as usize)[1], slot) };
        self.vertices.put(slot as usize, Vertex { start, planes, serial, reflex, next, turns_left, degree });
        self.meet_edges(slot).map(|()| slot)
    }

    /// Makes the vertices of the splitter's pieces, and returns each piece's ends. Those of rays are `NONE`.
    pub fn add_vertices(&mut self, start: Vector, ends: &mut Vec<[u32; 2]>) -> Result<()> {
        let pieces = std::mem::take(&mut self.splitter.pieces);
        let planes_at = |piece: &Piece, end: usize| in_order([piece.line[0], piece.line[1], piece.ends[end]]).0;
        self.fresh.clear();
        ends.clear();
        for piece in &pieces {
            let mut vertex_at = |end: usize| {
                let planes = planes_at(piece, end);
                if piece.ends[end] == NONE {
                    return Ok(NONE);
                } else if let Some(&(_, slot)) = self.fresh.iter().find(|(own, _)| *own == planes) {
                    return Ok(slot);
                }
                let star = pieces
                    .iter()
                    .filter(|other| (0..2).any(|end| other.ends[end] != NONE && planes_at(other, end) == planes));
                let (degree, valleys) =
                    star.clone().fold((0, 0), |(all, valleys), it| (all + 1, valleys + u32::from(it.is_valley)));
                // Of three edges of mixed kinds, the two alike have a reflex corner between them.
                let odd =
                    star.clone().find(|it| degree == 3 && (1..=2).contains(&valleys) && it.is_valley == (valleys == 1));
                let reflex = odd.and_then(|odd| planes.into_iter().find(|plane| !odd.line.contains(plane)));
                if degree != 3 && degree != 6 {
                    tie();
                }
                let slot = self.add_vertex(planes, start, degree, reflex.unwrap_or(NONE))?;
                self.fresh.push((planes, slot));
                Ok::<_, Error>(slot)
            };
            ends.push([vertex_at(0)?, vertex_at(1)?]);
        }
        self.splitter.pieces = pieces;
        Ok(())
    }

    /// Also queues what the edge may meet.
    pub fn add_edge(&mut self, line: [u32; 2], ends: [u32; 2], is_valley: bool) -> Result<()> {
        let serial = self.new_serial();
        let slot = if self.free[1] == NONE { self.edges.len() as u32 } else { self.free[1] };
        self.free[1] = if self.free[1] == NONE { NONE } else { self.edges.get(slot as usize).next[0] };
        let mut edge = Edge { born: self.time, line, ends, next: [NONE; 2], serial, is_valley: is_valley.into() };
        for (next, plane) in edge.next.iter_mut().zip(line).take(2 - usize::from(self.planes.is_wall(line[1]))) {
            *next = std::mem::replace(&mut self.lists.at(plane as usize)[0], slot);
        }
        self.edges.put(slot as usize, edge);
        if !ends.contains(&NONE) {
            self.consider(ends[0], self.vertices.get(ends[1] as usize).third(line).0, slot)?;
        }
        for side in 0..2 {
            let mut reflex = self.lists.get(line[side] as usize)[1];
            while reflex != NONE {
                self.consider(reflex, line[1 - side], slot)?;
                reflex = self.vertices.get(reflex as usize).next;
            }
        }
        Ok(())
    }

    fn edges_of(&self, plane: u32) -> impl Iterator<Item = (u32, Edge)> {
        let fetch = |slot: u32| (slot != NONE).then(|| (slot, self.edges.get(slot as usize)));
        std::iter::successors(fetch(self.lists.get(plane as usize)[0]), move |(_, edge)| {
            fetch(edge.next[usize::from(edge.line[1] == plane)])
        })
    }

    /// Queues the moment at which a vertex reaches a plane, if it is then on the edge.
    #[inline]
    fn consider(&mut self, vertex: u32, plane: u32, edge: u32) -> Result<()> {
        let own = self.vertices.get(vertex as usize);
        let four = in_order([own.planes[0], own.planes[1], own.planes[2], plane]).0;
        if own.planes.contains(&plane) || self.now.planes == Some(four) || self.meet_at_start(four) {
            return Ok(());
        }
        let Some(moment) = self.planes.meeting(four, &self.now, self.horizon) else { return Ok(()) };
        let hit = self.edges.get(edge as usize);
        if !self.is_on(&hit, &own, &moment) {
            return Ok(());
        }
        self.agenda.add(moment.time, [vertex, own.serial, edge, hit.serial, plane, 0])
    }

    /// Whether the planes are of facets with a common corner.
    #[inline(always)]
    fn meet_at_start(&self, [first, others @ ..]: [u32; 4]) -> bool {
        let corners = |plane: u32| self.planes.all.read(plane as usize, |own| own.vertices);
        let others = others.map(corners);
        corners(first).iter().any(|corner| others.iter().all(|own| own.contains(corner)))
    }

    /// Whether a vertex that is on the line of an edge at an event is on the edge.
    #[inline]
    fn is_on(&self, edge: &Edge, vertex: &Vertex, event: &Moment) -> bool {
        let ends = edge.ends.map(|end| (end != NONE).then(|| self.vertices.get(end as usize).third(edge.line)));
        let is_within = |end: usize| {
            ends[end].is_none_or(|(third, turns_left)| {
                let (four, is_odd) = in_order([vertex.planes[0], vertex.planes[1], vertex.planes[2], third]);
                let is_over_vertex = (self.planes.has_gained(four, event) != is_odd) == (vertex.turns_left == 1);
                (is_over_vertex != turns_left) == (end == 0)
            })
        };
        ends.iter().flatten().any(|(third, _)| event.planes.is_some_and(|four| four.contains(third)))
            || (0..2).all(is_within)
    }

    /// Runs to the horizon. `stops` are times in ascending order, at each of which the log gets all vertices.
    /// A complete skeleton has the terrain's `extent`, and its last spokes are cut off a little after the last event.
    pub fn run(&mut self, stops: &[f64], extent: Option<f64>, context: &Context) -> Result<()> {
        let last_stop = stops.len().checked_sub(1).map(|last| last as u32);
        let (mut stops, mut rays, mut far, mut ends) =
            (stops.iter().zip(0..).peekable(), Vec::new(), Vec::new(), Vec::new());
        loop {
            context.check_cancelled()?;
            let (vertices, edges, planes) = (&self.vertices, &self.edges, self.planes);
            let is_due = |[vertex, own, edge, hit, ..]: [u32; 6]| {
                vertices.get(vertex as usize).serial == own && edges.get(edge as usize).serial == hit
            };
            let moment = |what: [u32; 6], time| {
                let [i, j, k] = vertices.get(what[0] as usize).planes;
                Moment { time, planes: Some(in_order([i, j, k, what[4]]).0) }
            };
            let is_same =
                |one, other| moment(one, Default::default()).planes == moment(other, Default::default()).planes;
            let next = self.agenda.next(is_due, is_same, |what| planes.fine(&moment(what, Default::default())))?;
            let event = next.map(|(what, time)| (vertices.get(what[0] as usize), moment(what, time)));
            let is_before = |stop: Moment, event: &Moment| {
                stop.time.precedes(event.time).unwrap_or_else(|| planes.fine(&stop) <= planes.fine(event))
            };
            while let Some((&time, number)) =
                stops.next_if(|(time, _)| event.is_none_or(|(_, event)| is_before(Moment::at(**time), &event)))
            {
                vertices
                    .iter()
                    .filter(|vertex| vertex.serial != 0)
                    .for_each(|vertex| self.log.passes(&vertex, number, time, Some(number) == last_stop));
            }
            let Some((vertex, moment)) = event else { break };
            self.now = moment;
            self.handle(&vertex, &mut rays, &mut far, &mut ends)?;
        }
        self.edges
            .iter()
            .filter(|edge| edge.serial != 0)
            .for_each(|edge| self.log.edge_ends(&edge, &self.vertices, self.horizon));
        let end = extent.map_or(self.horizon, |extent| extent.max(2.0 * self.time));
        self.vertices
            .iter()
            .filter(|vertex| vertex.serial != 0 && last_stop.is_none())
            .for_each(|vertex| self.log.goes_on(&vertex, end));
        Ok(())
    }

    fn handle(
        &mut self,
        vertex: &Vertex,
        rays: &mut Vec<Ray>,
        far: &mut Vec<u32>,
        ends: &mut Vec<[u32; 2]>,
    ) -> Result<()> {
        let four = self.now.planes.unwrap_or_default();
        let (time, place) = self.planes.node(four);
        self.time = time;
        self.log.event(four, time, place);
        rays.clear();
        far.clear();
        ends.clear();
        let is_here = |edge: &Edge, first: u32| {
            edge.line[0] == first && four.contains(&edge.line[1]) && self.is_on(edge, vertex, &self.now)
        };
        ends.extend(four[..3].iter().flat_map(|&first| {
            self.edges_of(first).filter(move |(_, edge)| is_here(edge, first)).map(|(slot, _)| [slot, 0])
        }));
        self.fresh.clear();
        for &[slot, _] in ends.iter() {
            let edge = self.remove_edge(slot);
            for (end, is_forward) in edge.ends.into_iter().zip([false, true]) {
                if end == NONE || !four.contains(&self.vertices.get(end as usize).third(edge.line).0) {
                    rays.push(Ray { line: edge.line, is_forward, is_valley: edge.is_valley == 1 });
                    far.push(end);
                } else {
                    self.fresh.push((Default::default(), end));
                }
            }
        }
        while let Some((_, slot)) = self.fresh.pop() {
            self.remove_vertex(slot);
        }
        self.splitter.split(self.planes, rays)?;
        self.add_vertices(place, ends)?;
        for (at, inner) in ends.iter().enumerate() {
            let Piece { line, is_valley, .. } = self.splitter.pieces[at];
            let outer = |end: usize| {
                let ray = rays.iter().position(|ray| ray.line == line && ray.is_forward == (end == 1));
                far[ray.unwrap_or_else(|| tie())]
            };
            self.add_edge(line, [0, 1].map(|end| if inner[end] == NONE { outer(end) } else { inner[end] }), is_valley)?;
        }
        Ok(())
    }

    /// Logs a new vertex, and queues what it may run into among the older edges.
    fn meet_edges(&mut self, slot: u32) -> Result<()> {
        let vertex = self.vertices.get(slot as usize);
        self.log.begins(&vertex);
        let mut next = if vertex.reflex == NONE { NONE } else { self.lists.get(vertex.reflex as usize)[0] };
        while next != NONE {
            let edge = self.edges.get(next as usize);
            let side = usize::from(edge.line[1] == vertex.reflex);
            self.consider(slot, edge.line[1 - side], std::mem::replace(&mut next, edge.next[side]))?;
        }
        Ok(())
    }

    fn remove_edge(&mut self, slot: u32) -> Edge {
        let edge = self.edges.get(slot as usize);
        self.log.edge_ends(&edge, &self.vertices, self.time);
        for side in 0..2 - usize::from(self.planes.is_wall(edge.line[1])) {
            let (plane, side_of) = (edge.line[side], |other: &Edge| usize::from(other.line[1] == edge.line[side]));
            let before = self.edges_of(plane).find(|(_, other)| other.next[side_of(other)] == slot);
            match before {
                Some((before, other)) => self.edges.at(before as usize).next[side_of(&other)] = edge.next[side],
                None => self.lists.at(plane as usize)[0] = edge.next[side],
            }
        }
        self.edges
            .set(slot as usize, Edge { serial: 0, next: [std::mem::replace(&mut self.free[1], slot), NONE], ..edge });
        edge
    }

    fn remove_vertex(&mut self, slot: u32) {
        let vertex = self.vertices.get(slot as usize);
        if vertex.serial == 0 {
            return;
        }
        if vertex.reflex != NONE {
            let first = self.lists.get(vertex.reflex as usize)[1];
            let list = std::iter::successors(Some(first), |&at| Some(self.vertices.get(at as usize).next));
            match list.take_while(|&at| at != slot).last() {
                Some(before) => self.vertices.at(before as usize).next = vertex.next,
                None => self.lists.at(vertex.reflex as usize)[1] = vertex.next,
            }
        }
        self.vertices
            .set(slot as usize, Vertex { serial: 0, next: std::mem::replace(&mut self.free[0], slot), ..vertex });
        self.log.ends(&vertex);
    }
}
