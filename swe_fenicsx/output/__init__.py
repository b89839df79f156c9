"""What a study leaves behind: its folder, tables, ParaView files and pictures."""
