//! Writing PLY, with coordinates as doubles.

use crate::error::{Result, refuse};
use crate::io::mesh::index::{IndexedMesh, put_counted_face};
use crate::io::mesh::{put_point, warn_of_losses};
use crate::io::{Format, Source, Target};

pub(in crate::io) fn write(source: Source, target: &Target) -> Result<()> {
    let context = source.context.clone();
    let mut output = target.create(&context)?;
    let mesh = IndexedMesh::new(source, false)?;
    warn_of_losses(&context, target, mesh.layer(), mesh.census().features, false);
    let (vertices, faces) = (mesh.vertices.points.len(), mesh.census().faces);
    if vertices > i32::MAX as u64 {
        refuse!("PLY cannot number {vertices} vertices; write .rays or .obj");
    }
    let is_big = target.format == Format::PlyBigEndian;
    let encoding = match target.format {
        Format::PlyText => "ascii",
        _ if is_big => "binary_big_endian",
        _ => "binary_little_endian",
    };
    let has_long_faces = mesh.largest_face > u8::MAX.into();
    let length_type = if has_long_faces { "int" } else { "uchar" };
    let header = format!(
        "ply\nformat {encoding} 1.0\nelement vertex {vertices}\nproperty double x\nproperty double y\nproperty double z\n\
         element face {faces}\nproperty list {length_type} int vertex_indices\nend_header\n"
    );
    output.put(header.as_bytes())?;
    if target.format == Format::PlyText {
        mesh.put_vertices(&mut output, |out, point| put_point(out, b"", point, b"\n"))?;
        mesh.put_faces(&mut output, put_counted_face)?;
    } else {
        let word = |value: u64| if is_big { (value as u32).to_be_bytes() } else { (value as u32).to_le_bytes() };
        let double = |value: f64| if is_big { value.to_be_bytes() } else { value.to_le_bytes() };
        mesh.put_vertices(&mut output, |out, point| out.extend_from_slice(point.map(double).as_flattened()))?;
        mesh.put_faces(&mut output, |out, size, vertices| {
            if has_long_faces {
                out.extend(word(size as u64))
            } else {
                out.push(size as u8)
            }
            vertices.for_each(|vertex| out.extend(word(vertex)));
        })?;
    }
    output.commit()
}
