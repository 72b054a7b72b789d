"""What people read: a document of figures, tables and pictures, as text or as HTML."""
